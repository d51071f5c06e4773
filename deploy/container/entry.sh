#!/usr/bin/env bash
# Starts the container: writes a config on the first start, then runs the agent and its page.
# With arguments, it runs that mppwatch command instead. docs/start/container.md lists the variables.
set -euo pipefail
data=${MPPWATCH_DATA:-/data}
config=${MPPWATCH_CONFIG:-$data/mppwatch.toml}
retry_s=${MPPWATCH_RETRY_S:-60}
export STATE_DIRECTORY=$data/state
[ $# -eq 0 ] || exec mppwatch "$@"

# Bash takes a signal only between commands, or in `wait`. So long commands go through this.
stoppable() {
    "$@" &
    wait $!
}
trap 'kill $! 2>/dev/null || true; exit 0' TERM INT

# Status 2 means a wrong setting, which will last. After any other, something is not there yet, such
# as the broker or the sun, or the command has crashed.
keep_trying() {
    local status
    while true; do
        "$@" && return || status=$?
        [ "$status" -ne 2 ] || exit "$status"
        echo "Trying again in $retry_s seconds." >&2
        stoppable sleep "$retry_s"
    done
}

ask_supervisor() {
    local settings
    settings=$(python3 "$(dirname "$0")/add_on.py" "$data/options.json" "$config") || return
    eval "$settings"
}

write_config() {
    local words=(--yes --no-local --device "${MPPWATCH_DEVICE:-solar}" --broker "$MPPWATCH_BROKER")
    [ -z "${MPPWATCH_USERNAME:-}" ] || words+=(--username "$MPPWATCH_USERNAME")
    [ -z "${MPPWATCH_PUBLISH_BROKER:-}" ] || words+=(--publish-broker "$MPPWATCH_PUBLISH_BROKER")
    [ -z "${MPPWATCH_PUBLISH_USERNAME:-}" ] ||
        words+=(--publish-username "$MPPWATCH_PUBLISH_USERNAME")
    [ -z "${SUPERVISOR_TOKEN:-}" ] || words+=(--home-assistant)
    for host in ${MPPWATCH_SUNSPEC:-}; do
        words+=(--host "$host")
    done
    stoppable mppwatch init "${words[@]}" -o "$config"
}

# An add-on has no command line, so the logs and the options are left beside the config.
learn_history() {
    local logs=$1 options=/dev/null
    [ ! -f "$logs.txt" ] || options=$logs.txt
    stoppable xargs --arg-file <(tr -d '\r' <"$options") mppwatch learn "$config" "$logs" &&
        mv "$logs" "$logs-done-$(date +%Y%m%d-%H%M%S)"
}

serve_page() {
    local words=(--host "${MPPWATCH_LISTEN:-127.0.0.1}" --port "${MPPWATCH_PORT:-8480}")
    [ -z "${MPPWATCH_ALLOW:-}" ] || words+=(--allow "$MPPWATCH_ALLOW")
    [ -z "${MPPWATCH_ALLOW_HOST:-}" ] || words+=(--allow-host "$MPPWATCH_ALLOW_HOST")
    # Ingress passes on any name by which Home Assistant was opened, after checking the login.
    [ -z "${SUPERVISOR_TOKEN:-}" ] || words+=(--allow-host '*')
    mppwatch serve "$config" --history "$data/history" "${words[@]}"
}

[ -z "${SUPERVISOR_TOKEN:-}" ] || keep_trying ask_supervisor
if [ ! -e "$config" ]; then
    if [ -z "${MPPWATCH_BROKER:-}" ]; then
        echo "There is no $config. Set MPPWATCH_BROKER=mqtt://HOST to have one written." >&2
        exit 2
    fi
    keep_trying write_config
fi
logs=$(dirname "$config")/learn
if [ -d "$logs" ] && ! learn_history "$logs"; then
    echo "The agent starts without that history. Options for it go in $logs.txt." >&2
fi

# The agent is the main process: it gets the signal to stop, and the page ends with the container.
keep_trying serve_page &
exec mppwatch run "$config"
