#!/bin/sh
# Make a virtual environment in the given folder, with a Python of 3.12 or newer.
# Set PYTHON to choose one.
set -eu
venv=$1

recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

candidates() {
  printf '%s\n' "${PYTHON:-}" python3.12 python3.13 python3.14 python3 python
  root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "$HOME/.pyenv")}
  printf '%s\n' "$root"/versions/3.*/bin/python
  uv python find '>=3.12' 2>/dev/null || true
}

if recent "$venv/bin/python" && "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
  exit 0
fi
while IFS= read -r python; do
  if [ -n "$python" ] && recent "$python" && "$python" -m venv --clear "$venv"; then
    exit 0
  fi
done <<END
$(candidates)
END
if command -v uv >/dev/null 2>&1 && uv venv --clear --seed --python 3.12 "$venv"; then
  exit 0
fi
echo "bayesfish needs Python 3.12 or newer, with its venv module, and none was found." >&2
echo "Install one (for example: pyenv install 3.12, or uv python install 3.12), then run make again." >&2
exit 1
