#!/bin/sh
# deb.sh TREE VERSION ARCH PACKAGE
# Packs a tree from stage.sh for Debian. dist.sh gives SOURCE_DATE_EPOCH.
set -eu
umask 022
tree=$1 version=$2 arch=$3 package=$4
debian=$(dirname "$0")/debian
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

cp -RP "$tree" "$root/usr"
mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
gzip -9n "$root"/usr/share/man/man1/*.1
install -D -m 644 deploy/potluck.service "$root/lib/systemd/system/potluck.service"
install -D -m 644 "$debian/potluck.toml" "$root/etc/potluck/potluck.toml"
install -D -m 644 "$debian/lintian-overrides" "$root/usr/share/lintian/overrides/potluck"
printf 'potluck (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$version" "$version" \
  "$(sed -n 's/^Maintainer: //p' "$debian/control")" "$(date -u -R -d "@$SOURCE_DATE_EPOCH")" |
  gzip -9n >"$root/usr/share/doc/potluck/changelog.gz"

size=$(du -sk --apparent-size "$root" | cut -f1)
mkdir "$root/DEBIAN"
sed -e "s/@VERSION@/$version/" -e "s/@ARCH@/$arch/" -e "s/@SIZE@/$size/" "$debian/control" >"$root/DEBIAN/control"
install -m 644 "$debian/conffiles" "$root/DEBIAN"
install -m 755 "$debian/postinst" "$debian/prerm" "$debian/postrm" "$root/DEBIAN"
(cd "$root" && find lib usr -type f | LC_ALL=C sort | xargs md5sum >DEBIAN/md5sums)

# xz would take several times as long.
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$package" >/dev/null
