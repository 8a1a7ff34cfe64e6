# shellcheck shell=bash
# The Debian packages that each job needs, and their installation. The other scripts source this.
# shellcheck disable=SC2034  # each script uses some of the lists

BUILD_PACKAGES=(gcc libc6-dev make cmake liblmdb-dev liblz4-dev libev-dev libjemalloc-dev
    libisal-dev liblzf-dev libssl-dev liblua5.1-0-dev libxxhash-dev libarchive-dev zlib1g-dev)
TEST_PACKAGES=(libcmocka-dev python3 python3-pytest python3-pytest-xdist python3-redis python3-rq
    redis-server redis-tools locales pkgconf dpkg-dev file groff-base prometheus-redis-exporter
    nutcracker rclone nftables iproute2 openssl chromium chromium-driver python3-selenium
    python3-yaml zstd xz-utils lz4 bzip2 zip)
LINT_PACKAGES=(clang-format clang-tidy flake8 shellcheck binutils mypy python3-typeshed)
FUZZ_PACKAGES=(clang libclang-rt-dev llvm libcmocka-dev)

# The packages are Debian's, so the first python3 on the PATH may not see them.
PYTHON=${HOLDFAST_PYTHON:-/usr/bin/python3}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        echo "Run this as root, and then try again: $*" >&2
        return 1
    fi
}

is_installed() {
    [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

# Debian starts a service when it installs one, and Redis's would take Holdfast's port.
mask_new_services() {
    local package
    [ -d /run/systemd/system ] || return 0
    for package in "$@"; do
        case $package in
        redis-server | nutcracker | prometheus-redis-exporter)
            echo "Masking the service $package; the tests start their own." >&2
            as_root systemctl mask "$package.service"
            ;;
        esac
    done
}

# Without apt it installs nothing, and CMake names the libraries that are missing.
install_packages() {
    local package missing=()
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt here. This needs what Debian calls: $*" >&2
        return 0
    fi
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}" >&2
    mask_new_services "${missing[@]}"
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}
