#!/bin/sh
# Gimlet @VERSION@ for Linux on @MACHINE@. A gzipped tar archive follows this script, which unpacks it once and runs it.
# Every start but the first uses only the shell's own commands.

gimlet_files="@FILES@"

gimlet_fail() {
  printf '%s\n' "$1" >&2
  exit 1
}

gimlet_refuse() {
  gimlet_fail "$1 Set XDG_CACHE_HOME to a folder of your own, on a disk with 200 MB free where programs may run."
}

# Runs one of the system's tools, whatever the PATH.
gimlet_tool() {
  PATH="/usr/bin:/bin${PATH:+:$PATH}" TAR_OPTIONS='' GZIP='' "$@"
}

# Each file is looked for, because a cleaner of old files takes those that are seldom read.
gimlet_is_whole() {
  for gimlet_file in $gimlet_files; do
    [ -f "$gimlet_folder/$gimlet_file" ] || return 1
  done
}

# The folder appears by one rename, so that neither a second start nor a kill can meet half of it.
gimlet_unpack() (
  [ "$(gimlet_tool uname -m)" = "@MACHINE@" ] || gimlet_fail "This file is for @MACHINE@. Pack one on this machine."
  umask 077
  gimlet_tool chmod go-w "$gimlet_cache"
  gimlet_tool find "$gimlet_cache/" -maxdepth 1 -name 'unpacking.*' -mmin +60 -exec rm -rf {} + 2>/dev/null
  draft=$(gimlet_tool mktemp -d "$gimlet_cache/unpacking.XXXXXXXX") || gimlet_refuse "Cannot write in $gimlet_cache."
  trap 'gimlet_tool rm -rf "$draft"' EXIT
  trap 'exit 1' HUP INT TERM
  gimlet_tool tail -n +@LINE@ <"$0" | (cd "$draft" && gimlet_tool tar -xzof -) ||
    gimlet_fail "Cannot unpack $0 into $gimlet_cache. Free 200 MB there, or copy the file again if it is damaged."
  # shellcheck disable=SC2086
  (cd "$draft" && gimlet_tool sync $gimlet_files) 2>/dev/null
  gimlet_tool mv -T "$draft" "$gimlet_folder" 2>/dev/null && exit 0
  # Another start was quicker, or the folder has lost files. Agents may be running from it, so only add what it lacks.
  gimlet_is_whole || gimlet_tool cp -Rln "$draft/." "$gimlet_folder" 2>/dev/null
  gimlet_is_whole || gimlet_fail "$gimlet_folder is incomplete. Remove it, and run this again."
)

gimlet_make() {
  [ -d "$1" ] || (umask 077 && gimlet_tool mkdir -p "$1") 2>/dev/null
}

case ${XDG_CACHE_HOME-} in
  /*)
    gimlet_cache=$XDG_CACHE_HOME/gimlet
    gimlet_make "$gimlet_cache" || gimlet_refuse "Cannot create $gimlet_cache."
    ;;
  *)
    gimlet_cache=${HOME-}/.cache/gimlet
    # A service account may have no home, and sudo may keep that of someone else.
    if ! { [ -O "${HOME-}" ] && gimlet_make "$gimlet_cache"; }; then
      gimlet_cache=${TMPDIR:-/var/tmp}
      [ -w "$gimlet_cache" ] || gimlet_cache=/tmp
      gimlet_cache=$gimlet_cache/gimlet-$(gimlet_tool id -u)
      [ ! -L "$gimlet_cache" ] || gimlet_refuse "$gimlet_cache is a symbolic link, which anyone could have made."
      gimlet_make "$gimlet_cache" || gimlet_refuse "Cannot create $gimlet_cache."
    fi
    ;;
esac
case $gimlet_cache in /*) ;; *) gimlet_cache=$PWD/$gimlet_cache ;; esac
gimlet_folder=$gimlet_cache/@ID@

gimlet_check_owner() {
  [ ! -e "$1" ] || [ -O "$1" ] || gimlet_refuse "$1 belongs to another user, so nothing in it is run."
}

gimlet_check_owner "$gimlet_cache"
gimlet_check_owner "$gimlet_folder"
gimlet_is_whole || gimlet_unpack || exit 1
gimlet_check_owner "$gimlet_folder"
[ -x "$gimlet_folder/@RUNTIME@" ] || gimlet_refuse "Programs may not run from $gimlet_cache."

export GIMLET_PACKED_FILE="$0" DENO_DIR="$gimlet_folder/cache" DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1
# A busy runtime would else read its sockets only once in 61 turns of its loop, and Stop would wait for that.
# Reading them at every turn would slow a scan's points down.
export DENO_TOKIO_EVENT_INTERVAL=8
# What was set for the user's own programs must not load code into this one.
unset NODE_OPTIONS
exec "$gimlet_folder/@RUNTIME@" run -A --quiet @FLAGS@ "$gimlet_folder/@MAIN@" "$@"
