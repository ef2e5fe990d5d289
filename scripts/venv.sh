# Sourced by `run` and `test`: `prepare_venv [EXTRA]` makes .venv on first use, and again when pyproject.toml changes.
root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv

prepare_venv() {
    stamp=$venv/installed-${1:-base}
    wanted=$(printf '%s\n' "$root"; cat "$root/pyproject.toml")
    if [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11 python ""; do
        if [ -z "$python" ]; then
            echo "error: Python 3.11 or later is needed; set PYTHON to it" >&2
            exit 2
        fi
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    echo "Setting up $venv; this takes a minute or two, once." >&2
    "$python" -m venv "$venv" >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    printf '%s\n' "$wanted" >"$stamp"
}
