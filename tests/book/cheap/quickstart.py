landscape = aoup.Periodic(barrier=10, period=18)
force = 0
duration = 0.05
