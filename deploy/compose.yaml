# seedstream with a follower, Kafka, Prometheus and Grafana, on one machine's loopback alone.
#
#   export SEEDSTREAM_READ_TOKEN=... SEEDSTREAM_WRITE_TOKEN=... GRAFANA_PASSWORD=...
#   docker compose --file deploy/compose.yaml up --build
name: seedstream

services:
  seedstream:
    image: seedstream:0.1.0
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command:
      - serve
      - --host=0.0.0.0
      - --data-dir=/data/state
      - --kafka=kafka:19092
      - --topic=events
      - --read-token-file=/run/secrets/read-token
      - --write-token-file=/run/secrets/write-token
    secrets: [read-token, write-token]
    ports: ["127.0.0.1:8642:8642"]
    volumes: ["state:/data"]
    init: true
    # Ray passes large messages through shared memory.
    shm_size: 2gb
    stop_grace_period: 1m
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on:
      topics:
        condition: service_completed_successfully

  # Answers queries while the leader restarts. To go without, drop it here and in prometheus.yml.
  follower:
    image: seedstream:0.1.0
    pull_policy: never
    command:
      - serve
      - --follow=http://seedstream:8642
      - --follow-token-file=/run/secrets/read-token
      - --host=0.0.0.0
      - --data-dir=/data/state
      - --read-token-file=/run/secrets/read-token
      - --write-token-file=/run/secrets/write-token
    secrets: [read-token, write-token]
    ports: ["127.0.0.1:8643:8642"]
    volumes: ["follower:/data"]
    init: true
    shm_size: 2gb
    stop_grace_period: 1m
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    depends_on: [seedstream]

  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 1m
    restart: unless-stopped

  topics:
    image: apache/kafka:4.4.0
    entrypoint: [sh, -ec]
    command:
      - |
        for topic in events events.dead-letters events.watches; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
            --create --if-not-exists --partitions 1 --topic "$$topic"
        done
    depends_on:
      kafka:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    secrets: [read-token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/seedstream.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    secrets: [grafana-password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/seedstream.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/seedstream.yaml:ro
      - ./grafana/dashboard.json:/etc/dashboards/seedstream.json:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

secrets:
  read-token:
    environment: SEEDSTREAM_READ_TOKEN
  write-token:
    environment: SEEDSTREAM_WRITE_TOKEN
  grafana-password:
    environment: GRAFANA_PASSWORD

volumes:
  state:
  follower:
  kafka:
  prometheus:
  grafana:
