#!/usr/bin/env bash
# Install the package into new environments outside the checkout, and run the main job in each.
# Usage: install.sh [wheel] [sdist] [git] [lowest]    "lowest" is the wheel with each dependency at its lower bound.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
python3 -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --outdir dist "$root" >/dev/null

rejected() { # the IDs, from a table on stdin
  tail -n +2 | cut -f 2 | sort
}

for kind in "$@"; do
  python3 -m venv "$kind"
  case $kind in
    wheel) what=(dist/*.whl) ;;
    sdist) what=(dist/*.tar.gz) ;;
    git) what=("git+file://$root") ;;
    lowest) mapfile -t what < <(ls dist/*.whl; sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' "$root/pyproject.toml") ;;
  esac
  # Binary dependencies only: nothing may need a compiler.
  "$kind/bin/pip" install --quiet --only-binary :all: --no-binary depgraph-fdr "${what[@]}"
  tool=("$kind/bin/depgraph-fdr" run --only-rejected --quiet)
  data=$root/testdata
  "${tool[@]}" "$data/gwas.tsv.gz" --bfile "$data/panel" --report report.html | rejected >panel.txt
  "${tool[@]}" "$data/gwas.tsv.gz" --ld "$data/panel.ld" --ld-variants "$data/panel.bim" | rejected | cmp - panel.txt
  test -s panel.txt
  test -s report.html
  echo "$kind: $(wc -l <panel.txt) rejections on testdata"

  height=$root/../shared/data/real/height_chr22
  if [ ! -d "$height" ]; then
    echo "$kind: height skipped, since ../shared is absent"
    continue
  fi
  awk '$5 == 1 { print $1 }' "$root/../shared/cases/height_chr22.tsv" | sort >expected.txt
  plink1.9 --bfile "$height/1000G_eur_chr22" --r2 --ld-window 999999 --out height >/dev/null 2>&1
  "${tool[@]}" "$height"/*.fastGWA.gz --bfile "$height/1000G_eur_chr22" | rejected | cmp - expected.txt
  "${tool[@]}" "$height"/*.fastGWA.gz --ld height.ld | rejected | cmp - expected.txt
  echo "$kind: the $(wc -l <expected.txt) known rejections on height, with --bfile and with --ld"
done
