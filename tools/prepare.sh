# shellcheck shell=bash disable=SC2034  # each script uses only some of the lists
# Installing and building, for the scripts beside it. Source it from the project's root.

readonly BUILD_PACKAGES=(
  g++ meson ninja-build pkgconf catch2 nlohmann-json3-dev protobuf-compiler protobuf-compiler-grpc
  libabsl-dev libasio-dev libbenchmark-dev libcli11-dev libcpp-httplib-dev libdpdk-dev libfmt-dev
  libgrpc++-dev libpcap-dev libmnl-dev libnetfilter-conntrack-dev libnftables-dev libprotobuf-dev
  libsodium-dev libspdlog-dev libsystemd-dev libyaml-cpp-dev libzxcvbn-dev libjs-chart.js lowdown node-d3
  prometheus-cpp-dev libarchive-dev libpugixml-dev libutf8proc-dev zlib1g-dev
)
# For the lab and the benchmarks; dpdk-dev has testpmd.
readonly RUN_PACKAGES=(dnsmasq-base ethtool iproute2 nftables iputils-ping iperf3 dpdk-dev kmod radvd)
readonly TEST_PACKAGES=(
  bind9-dnsutils build-essential chromium chromium-driver curl conntrack debhelper dpdk-doc git procps
  python3-pytest python3-pytest-xdist python3-selenium systemd tcpdump tshark udhcpc
)
readonly BOX_PACKAGES=(e2fsprogs fdisk mtools openssh-client ovmf qemu-system-x86)
readonly LINT_PACKAGES=(clang-19 clang-format-19 clang-tidy-19 eslint flake8 git libns3-dev lua-check mypy shellcheck)
readonly SANITIZE_PACKAGES=(clang-19 libclang-rt-19-dev)

# Sources are compiled a few at a time, with precompiled headers. That keeps both a first build and
# the rebuild after an edit short.
BUILD_OPTIONS=(-Dunity=on -Dunity_size=4)
# A whole library at a time is quicker still where nothing is edited, and clang needs no header of GCC's.
readonly IN_ONE_GO=(-Dunity=on -Dunity_size=200 -Db_pch=false)
readonly PROGRAMS=(hopstackd hopstack hopstack-lab)
# Catch2 3 would draw a seed of its own.
readonly SEEDED=(--rng-seed 0)

die() {
  echo "$0: $*" >&2
  exit 1
}

require_root() {
  if ((EUID != 0)); then
    echo "$0 installs packages and makes network namespaces, so run it as root" >&2
    exit 1
  fi
}

install_packages() {
  local package installed missing=()
  installed=$(dpkg-query -W -f '${Package} ${db:Status-Status}\n' "$@" 2>/dev/null || true)
  for package in "$@"; do
    [[ $'\n'$installed == *$'\n'"$package installed"* ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "Installing ${missing[*]}"
  # Two of these scripts may run at once.
  flock /run/lock/hopstack-packages apt-get update -qq
  DEBIAN_FRONTEND=noninteractive flock /run/lock/hopstack-packages \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Builds the named targets under build/.
build() {
  install_packages "${BUILD_PACKAGES[@]}" "${RUN_PACKAGES[@]}"
  [[ $(dpkg --print-architecture) != amd64 ]] || install_packages libipsec-mb-dev
  [[ -f build/build.ninja ]] || meson setup build "${BUILD_OPTIONS[@]}"
  ninja -C build -j "$(nproc)" "$@"
}
