# shellcheck shell=bash
# Other Debians than this machine's, for the scripts beside it. Source it after prepare.sh.

readonly DEBIAN_MIRROR=${DEBIAN_MIRROR:-http://deb.debian.org}

check_target() {
  [[ $1 =~ ^(bookworm|trixie)$ ]] || die "--suite is bookworm (Debian 12) or trixie (Debian 13), not $1"
  [[ $2 =~ ^(amd64|arm64)$ ]] || die "--arch is amd64 or arm64, not $2"
}

apt_sources_of() {
  local suite=$1 mirror=$2
  echo "deb $mirror/debian $suite main"
  echo "deb $mirror/debian $suite-updates main"
  echo "deb $mirror/debian-security $suite-security main"
}

# Runs a command in /src of that root. Its mounts go with it.
in_root() {
  # shellcheck disable=SC2016
  unshare --mount sh -ec 'mount -t proc none "$0/proc"; mount --rbind /dev "$0/dev"
    mount --rbind /sys "$0/sys"
    exec chroot "$0" env -C /src DEBIAN_FRONTEND=noninteractive LC_ALL=C.UTF-8 "$@"' "$@"
}

copy_sources_to() {
  mkdir -p "$1"
  git ls-files -z --cached --others --exclude-standard |
    rsync --archive --checksum --no-times --from0 --files-from=- --ignore-missing-args . "$1"
}

# Prints the folder of a root that can build for SUITE and ARCH, with the sources in its /src. The
# root is kept for the next time.
build_root() {
  local suite=$1 arch=$2 root=/var/cache/hopstack/build-$1-$2
  install_packages debian-archive-keyring git mmdebstrap rsync >&2
  if [[ ! -d $root ]]; then
    rm -rf "$root.new"
    mkdir -p "${root%/*}"
    apt_sources_of "$suite" "$DEBIAN_MIRROR" |
      mmdebstrap --quiet --variant=apt --architectures="$(dpkg --print-architecture),$arch" \
        --skip=check/qemu,cleanup/apt/lists "$suite" "$root.new" - >&2 || return
    mv "$root.new" "$root"
  fi
  copy_sources_to "$root/src"
  local compiler=crossbuild-essential-$arch
  [[ $arch != "$(dpkg --print-architecture)" ]] || compiler=build-essential
  in_root "$root" sh -c "apt-get update -qq && apt-get install -y -qq --no-install-recommends $compiler &&
    apt-get build-dep -y -qq --no-install-recommends --host-architecture $arch ." >&2 || return
  echo "$root"
}
