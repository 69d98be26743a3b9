#!/bin/sh
# To repeat this run by hand: sh .surropt/run.sh
case $0 in */*) CDPATH= cd -- "${0%/*}/.." ;; *) cd .. ;; esac || exit
surropt_token=${1:-by-hand}

step() {
    /bin/sh -c "$2" </dev/null >>stdout.log 2>>stderr.log
    set -- "$1" $?
    case $2 in
        0) [ "$1" = 1 ] || return 0; set -- "$1" "$2" ok ;;
        *) set -- "$1" "$2" error ;;
    esac
    echo "step $1 of 1: $3 $2" >".surropt/$surropt_token.exit"
    [ "$3" = ok ] && exit 0
    exit $(($2 ? $2 : 1))
}

step 1 'echo 3 >> ../../../calls; [ 3 -lt 3 ] || until [ -e ../../../go3 -o -e ../../../go ]; do sleep 0.05; done; [ 3 != 2 ] || echo WARNING; echo f = 0.9285634170103773'
