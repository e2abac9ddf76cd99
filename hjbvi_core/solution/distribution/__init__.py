"""Where the state is under the computed policy: the law of a Markov chain that moves as the state does."""
