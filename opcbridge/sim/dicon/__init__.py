"""JUMO DICON 1000 and 1001, after interface description B 70.3560.2."""
