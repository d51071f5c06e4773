#!/usr/bin/env bash
# Installs or updates mppwatch as a service, on Raspberry Pi OS or another Debian.
#
#   sudo deploy/pi/install.sh [CONFIG]
#
# CONFIG becomes /etc/mppwatch/mppwatch.toml, and the service starts. Without it, an installed
# config is kept; on a first install the example is put there for you to edit.
set -euo pipefail

clone=$(cd "$(dirname "$0")/../.." && pwd)
prefix=${DESTDIR:-} # for staging and tests
venv=$prefix/opt/mppwatch
config=$prefix/etc/mppwatch/mppwatch.toml
given=${1:-}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

case $given in
-h | --help)
    sed -n '2,7s/^# \?//p' "$0"
    exit
    ;;
esac
[ -z "$given" ] || [ -f "$given" ] || fail "there is no file $given. Name a config, or none." 2
[ "$(id -u)" = 0 ] || fail "this installs a service. Run it with sudo."
command -v systemctl >/dev/null || fail "this needs systemd. Elsewhere, use 'mppwatch run'."
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "this needs Python 3.11 or later, as in Raspberry Pi OS Bookworm."

umask 022
# An upgrade of the system replaces the Python that the venv was made with.
if ! "$venv/bin/pip" --version >/dev/null 2>&1; then
    rm -rf "${venv:?}"/{bin,include,lib,lib64,pyvenv.cfg} # not all of it: the clone may be there
    python3 -m venv "$venv" || fail "cannot make $venv. Run: sudo apt-get install python3-venv"
fi
"$venv/bin/pip" install --quiet --disable-pip-version-check "${clone}[pi]"
"$venv/bin/python" -c 'import numpy' 2>/dev/null ||
    fail "numpy does not load. Run: sudo apt-get install libopenblas0"

getent passwd mppwatch >/dev/null ||
    useradd --system --user-group --no-create-home --home-dir /var/lib/mppwatch \
        --shell /usr/sbin/nologin mppwatch
# Where openocd is installed, its rules give FTDI serial adapters to plugdev, not to dialout.
for group in i2c spi dialout plugdev audio; do
    if getent group "$group" >/dev/null; then usermod --append --groups "$group" mppwatch; fi
done

mkdir -p "${config%/*}" "$prefix/etc/systemd/system" "$prefix/usr/local/bin"
ln -sf "$venv/bin/mppwatch" "$prefix/usr/local/bin/mppwatch"
cp "$clone/deploy/pi/mppwatch.service" "$prefix/etc/systemd/system/"

ready=yes
if [ -n "$given" ]; then
    # Checked in its final folder, where its relative paths must lead to something.
    install -m 600 "$given" "$config.new"
    "$venv/bin/mppwatch" check "$config.new" >/dev/null || {
        rm "$config.new"
        fail "$given was not installed. Files that it names belong in ${config%/*}." 2
    }
    mv --backup=numbered "$config.new" "$config"
elif [ ! -e "$config" ]; then
    install -m 600 "$clone/deploy/examples/pi.toml" "$config"
    ready=no
fi
chgrp -R mppwatch "${config%/*}"
chmod -R u=rwX,g=rX,o= "${config%/*}" # it holds passwords and keys

grep -qsw memory "$prefix/sys/fs/cgroup/cgroup.controllers" ||
    echo "Note: the kernel's memory cgroup is off, so the service's memory is not limited." \
        "On a Pi, add cgroup_enable=memory to the line in /boot/firmware/cmdline.txt, and reboot."

systemctl daemon-reload
systemctl enable --quiet mppwatch
if [ $ready = yes ]; then
    systemctl restart mppwatch || fail "the service did not start. See: journalctl -u mppwatch"
    echo "mppwatch is running. To follow its log: journalctl -fu mppwatch"
else
    echo "Installed. Now edit $config, or let mppwatch write it:"
    echo "  sudo mppwatch init --force -o $config"
    echo "Then run:"
    echo "  sudo -u mppwatch mppwatch check --probe $config"
    echo "  sudo systemctl start mppwatch"
fi
