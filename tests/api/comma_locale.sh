#!/bin/sh
# Usage: comma_locale.sh FOLDER COMMAND...
# Runs the command where setlocale(LC_NUMERIC, "comma") gives a decimal comma, if localedef can build
# that locale in FOLDER. Few build machines have such a locale installed.
set -eu
folder=$1
shift
mkdir -p "$folder/comma"
cat > "$folder/charmap" <<'TEXT'
<code_set_name> ANSI_X3.4-1968
<escape_char> /
CHARMAP
<U0000>..<U007F> /x00
END CHARMAP
TEXT
cat > "$folder/source" <<'TEXT'
LC_NUMERIC
decimal_point "<U002C>"
thousands_sep ""
grouping -1
END LC_NUMERIC
TEXT
# It warns of the categories that are left out, and exits with 1.
localedef -c -f "$folder/charmap" -i "$folder/source" "$folder/comma" > /dev/null 2>&1 || true
LOCPATH=$folder exec "$@"
