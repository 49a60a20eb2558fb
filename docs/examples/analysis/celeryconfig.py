broker_url = "redis://broker.example.org:6379/3"
result_backend = "redis://broker.example.org:6379/4"
result_serializer = "json"
accept_content = ["json"]
task_track_started = True
worker_prefetch_multiplier = 1
