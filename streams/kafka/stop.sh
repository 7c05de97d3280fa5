#!/usr/bin/env bash
# Stops the broker that start.sh started, and returns when it has gone.
set -euo pipefail
# shellcheck source=streams/kafka/common.sh
source "$(dirname "$0")/common.sh"

if ! pid=$(broker_pid); then
  echo "Kafka is not running"
  exit 0
fi
kill "$pid"
for _ in $(seq 150); do
  broker_pid >/dev/null || break
  sleep 0.2
done
if broker_pid >/dev/null; then
  kill -KILL "$pid"
fi
rm -f "$state/pid"
echo "Kafka has stopped"
