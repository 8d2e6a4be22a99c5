#!/bin/sh
# Run the Python that has stetho, also when DVC was started by its path without activating the environment.
try() {
    [ -x "$1/stetho" ] && [ -x "$1/python" ] && python="$1/python"
}

# The processes above this one are a shell and DVC, whose command line starts with its interpreter.
python=
pid=$PPID
for _ in 1 2 3; do
    if [ -r "/proc/$pid/cmdline" ]; then
        program=$(tr '\0' '\n' <"/proc/$pid/cmdline" | head -n 1)
        pid=$(sed -n 's/^PPid:[[:space:]]*//p' "/proc/$pid/status")
    else
        program=$(ps -o comm= -p "$pid" 2>/dev/null)
        pid=$(ps -o ppid= -p "$pid" 2>/dev/null | tr -d ' ')
    fi
    case $program in */python*) try "${program%/*}" && break ;; esac
done
[ -n "$python" ] || try "$(dirname "$(command -v stetho)")" || try .venv/bin || python=python3
exec "$python" "$@"
