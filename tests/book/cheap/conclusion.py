swimmer = aoup.OrnsteinUhlenbeck(peclet=0)
tumbler = aoup.RunAndTumble(peclet=5, persistence=2)
