#!/bin/sh
# dist.sh DIR NODE_ZIP ARCH...
# Writes an archive and a package for each architecture into DIR, and the checksums
# of all that is there. It needs GNU tar and dpkg-deb.
set -eu
dist=$1 node_zip=$2
shift 2
here=$(dirname "$0")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# With the commit's time on every file, one commit gives the same bytes twice.
: "${SOURCE_DATE_EPOCH:=$(git log -1 --format=%ct 2>/dev/null || date +%s)}"
export SOURCE_DATE_EPOCH

for arch; do
  name=potluck_${VERSION}_linux_$arch
  "$here/stage.sh" "$work/$name" linux "$arch" "$node_zip"
  tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -czf "$dist/$name.tar.gz" "$name"
  "$here/deb.sh" "$work/$name" "$VERSION" "$arch" "$dist/potluck_${VERSION}_$arch.deb"
done

cd "$dist"
sha256sum potluck* | tee SHA256SUMS
