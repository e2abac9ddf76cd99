# docker compose up --build --scale worker=3
x-hjbvi: &hjbvi
  build: .
  read_only: true
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  depends_on: [redis]
  # Results live in Redis. Each container has a scratch folder of its own, for its copy of the compiled solver.
  tmpfs: ["/cache:uid=10001,gid=10001,mode=700", /tmp]

services:
  web:
    <<: *hjbvi
    ports: ["127.0.0.1:8050:8050"]
    environment:
      HJBVI_BROKER_URL: redis://redis:6379/0
      HJBVI_PASSWORD: ${HJBVI_PASSWORD:-}
      HJBVI_URL_PREFIX: ${HJBVI_URL_PREFIX:-}

  worker:
    <<: *hjbvi
    command: [hjbvi, worker]
    healthcheck:
      disable: true
    environment:
      HJBVI_BROKER_URL: redis://redis:6379/0
      HJBVI_WORKERS: "1"
      HJBVI_THREADS: "1"
    deploy:
      replicas: 2

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --save, "300", "1"]
    volumes: ["results:/data"]

volumes:
  results:
