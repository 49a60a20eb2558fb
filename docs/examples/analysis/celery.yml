analysis:
  celery:
    broker_url: redis://broker.example.org:6379/3
    result_backend: redis://broker.example.org:6379/4
