"""The route search, which gives the Hopf-Lax solver its initial guesses. Start at `router.py`."""
