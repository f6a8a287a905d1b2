import json


def test_structure_and_plan_without_solving(cli):
    run = cli("info optimal.dat-s")
    assert run.code == 0
    assert "1 of order 2; 1 diagonal of order 1" in run.out
    assert "fits in" in run.out
    assert "status" not in run.out


def test_json_holds_the_plan_that_solve_follows(cli):
    cli("generate max-cut --n 30 --edges 30 -o cut")
    facts = json.loads(cli("info cut --backend qdldl --json -").out)
    assert facts["problem"]["density"] == (30 + 2 * 30) / 30**2
    assert facts["problem"]["block_sizes"] == [{"size": 30, "count": 1}]
    solved = json.loads(cli("solve cut --backend qdldl --max-iterations 0 --quiet --json -").out)
    for key in ("m", "n", "presolve", "blocks", "newton", "backend"):
        assert facts["plan"][key] == solved["plan"][key]


def test_says_when_solve_would_refuse(cli):
    run = cli("info optimal.dat-s --memory-limit 1M")
    assert run.code == 0
    assert "would not fit" in run.out
    assert json.loads(cli("info optimal.dat-s --memory-limit 1M --json -").out)["fits"] is False
    assert cli("solve optimal.dat-s --memory-limit 1M").code == 2


def test_does_not_overwrite_the_problem(cli):
    assert "would overwrite" in cli("info optimal.dat-s --json optimal.dat-s").err
