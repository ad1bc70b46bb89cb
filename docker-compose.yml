# ALLOTTER_API_KEY=your-secret docker compose up --build
services:
  allotter:
    build: .
    environment:
      ALLOTTER_API_KEY: "${ALLOTTER_API_KEY:?set it to a secret of your own, which clients will send as a bearer token}"
      ALLOTTER_REDIS_URL: redis://redis:6379
    ports:
      - "127.0.0.1:8000:8000"
    depends_on:
      redis:
        condition: service_healthy
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s # the service drains for up to 20 s
    restart: unless-stopped

  # No port is published, so only the service reaches it.
  redis:
    image: redis:7-bookworm
    # A sale is on disk before it is acknowledged, and no key is ever evicted.
    command: >-
      redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction --save ""
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 5
      start_period: 5m # it answers only once it has loaded its data
    restart: unless-stopped

volumes:
  redis-data:
