# shellcheck shell=bash
# Hosts in network namespaces, for the scripts beside this file. All goes when the script ends.
folder=$(mktemp -d /tmp/hopstack-example.XXXXXX)
prefix=${folder##*/}
hosts=()
daemons=()

on() { ip netns exec "$prefix-$1" "${@:2}"; }
ask() { hopstack "${@:2}" --socket "$folder/$1/control.sock"; }

clean_up() {
  ((${#daemons[@]} == 0)) || kill "${daemons[@]}"
  wait
  for host in "${hosts[@]}"; do ip netns delete "$prefix-$host"; done
  rm -r "$folder"
}
trap clean_up EXIT

wait_until() {
  for _ in {1..300}; do
    "$@" &>/dev/null && return
    sleep 0.1
  done
  echo "Gave up waiting for: $*" >&2
  cat "$folder"/*/log >&2
  return 1
}

add_hosts() {
  for host; do
    ip netns add "$prefix-$host"
    hosts+=("$host")
    mkdir "$folder/$host"
    on "$host" ip link set lo up
  done
}

# Between the interface $2 of the host $1, and $4 of $3.
cable() {
  on "$1" ip link add name "$2" up type veth peer name "$4" netns "$prefix-$3"
  on "$3" ip link set dev "$4" up
}

start_daemon() {
  ip netns exec "$prefix-$1" hopstackd --config "$folder/$1/hopstack.yaml" 2>"$folder/$1/log" &
  daemons+=($!)
  wait_until ask "$1" status
}
