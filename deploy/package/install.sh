#!/bin/sh
# install.sh PREFIX NODE_ZIP
# Builds Potluck for this machine, and copies it under PREFIX.
set -eu
umask 022
prefix=$1
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT

"$(dirname "$0")/stage.sh" "$tree" "$(go env GOOS)" "$(go env GOARCH)" "$2"

# File by file, so that directories which exist keep their modes. A file is
# unlinked first, because the image of a running server cannot be written.
(cd "$tree" && find . ! -type d) | while read -r file; do
  mkdir -p "$prefix/${file%/*}"
  rm -f "$prefix/$file"
  cp -RP "$tree/$file" "$prefix/$file"
done
echo "Installed $prefix/bin/potluck"
