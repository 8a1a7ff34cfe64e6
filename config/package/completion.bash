# shellcheck shell=bash
# Completes holdfast and holdfast-server. The words come from their --help, so they fit the release.
# Where nothing matches, bash completes file names.

_holdfast_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "${COMP_WORDS[COMP_CWORD]}")
}

_holdfast_options() {
    "$@" --help 2>/dev/null | sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p'
}

_holdfast() {
    local program=$1 current=$2 previous=$3 verb=${COMP_WORDS[1]}
    COMPREPLY=()
    if [ "$COMP_CWORD" -eq 1 ]; then
        _holdfast_offer "--help --version $("$program" --help 2>/dev/null |
            sed -n 's/^  \([a-z]*\)  *[A-Z][A-Z ]*  .*/\1/p')"
    elif [[ $current == -* ]]; then
        _holdfast_offer "--help $(_holdfast_options "$program" "$verb")"
    elif [[ $previous == --* ]]; then
        _holdfast_offer "$("$program" "$verb" --help 2>/dev/null |
            awk -v option="$previous" '$1 == option && gsub(/\|/, " ", $2) { print $2 }')"
    fi
}

_holdfast_server() {
    local program=$1 current=$2
    COMPREPLY=()
    if [[ $current == -* ]]; then
        _holdfast_offer "--help --version $(_holdfast_options "$program")"
    fi
}

complete -o default -F _holdfast holdfast
complete -o default -F _holdfast_server holdfast-server
