from hypothesis import HealthCheck, settings

# No deadline, as the first example of a test may compile a kernel.
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")
