"""The methods, as peers behind the interface in `base`. `registry` lists them."""
