#!/bin/sh
# To repeat this run by hand: sh .surropt/run.sh
case $0 in */*) CDPATH= cd -- "${0%/*}/.." ;; *) cd .. ;; esac || exit
surropt_token=${1:-by-hand}
# /bin/sh may drop exported bash functions and the loader's variables. Each step gets them back.
surropt_bash=
if [ -z "$BASH_VERSION" ] && command -p grep -qsz ^BASH_FUNC_ /proc/$$/environ; then
    surropt_bash=$(command -v bash)
fi
surropt_shell() {
    [ -z "$SURROPT_LOADER" ] || set -- 'eval "$SURROPT_LOADER"; unset SURROPT_LOADER; '"$1"
    if [ -z "$surropt_bash" ]; then
        /bin/sh -c "$1"
    else
        "$surropt_bash" -p -c '
        functions=()
        while IFS= read -r -d "" entry; do
            case $entry in BASH_FUNC_*) functions+=("$entry") ;; esac
        done <"/proc/$1/environ"
        exec /usr/bin/env "${functions[@]}" "$BASH" --norc +B -O xpg_echo -c "$2"' bash $$ "$1"
    fi
}

step() {
    surropt_shell "$2" </dev/null >>stdout.log 2>>stderr.log
    set -- "$1" $?
    case $2 in
        0) [ "$1" = 1 ] || return 0; set -- "$1" "$2" ok ;;
        *) set -- "$1" "$2" error ;;
    esac
    echo "step $1 of 1: $3 $2" >".surropt/$surropt_token.exit"
    [ "$3" = ok ] && exit 0
    exit $(($2 ? $2 : 1))
}

step 1 'echo 12 >> ../../../calls; [ 12 -lt 12 ] || until [ -e ../../../go ]; do sleep 0.05; done; echo stress = 250.00085984712686'
