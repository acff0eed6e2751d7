"""How the weights of the default classifier are learnt, by `grafics train`. `recipe` is the place to start."""
