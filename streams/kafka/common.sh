# shellcheck shell=bash
# Where the local broker lives. Sourced by start.sh and stop.sh.

port=${KAFKA_PORT:-9092}
cache=${XDG_CACHE_HOME:-$HOME/.cache}/trailwatch
state=${KAFKA_STATE:-$cache/broker-$port}

# Prints the broker's process id, if it is running. Ids are reused, so the command line must match.
broker_pid() {
  local pid
  pid=$(cat "$state/pid" 2>/dev/null) || return 1
  [[ $(ps -ww -o args= -p "$pid") == *"kafka.Kafka $state/server.properties"* ]] && echo "$pid"
}
