#!/bin/bash
# A strong-scaling study: runs one command on 1, 2, 4, ... ranks, up to all of the allocation.
#
#     sbatch slurm/scaling.sbatch pagerank web.txt
#     RANKS="16 32 64" REPEATS=5 sbatch slurm/scaling.sbatch run job.py
#
# Submit it where `planaria` is on PATH, and give the command no -n. The log gets a table of each
# size's best time; planaria-JOB.scaling/ gets the --json object of every run.
#SBATCH --job-name=planaria-scaling
#SBATCH --output=planaria-%j.out
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=16
#SBATCH --exclusive
#SBATCH --time=02:00:00
# No --no-kill: times taken on fewer nodes than planned would mislead.

set -euo pipefail
tasks=${SLURM_NTASKS:?ask sbatch for a number of tasks}
if [[ -z ${RANKS:-} ]]; then
    for ((ranks = 1; ranks < tasks; ranks *= 2)); do RANKS+="$ranks "; done
    RANKS+=$tasks
fi
# With the same blocks, all sizes do the same work and give the same bytes.
export PLANARIA_BLOCKS=${PLANARIA_BLOCKS:-$((4 * tasks))}
# Planaria's options go after the command's name, which for generate is two words.
case ${1:?name a command} in
    generate) name=("${@:1:2}") && shift 2 ;;
    *) name=("$1") && shift ;;
esac

results=planaria-$SLURM_JOB_ID.scaling
mkdir -p "$results"
for ranks in $RANKS; do
    for ((repeat = 1; repeat <= ${REPEATS:-3}; repeat++)); do
        planaria "${name[@]}" -n "$ranks" --json "$@" | tail -n 1 > "$results/$ranks-$repeat.json"
    done
done

python3 - "$results" <<'END'
import json, pathlib, sys

best = {}
for path in pathlib.Path(sys.argv[1]).glob("*.json"):
    run = json.loads(path.read_text())
    best[run["ranks"]] = min(run["seconds"]["total"], best.get(run["ranks"], float("inf")))
print("ranks\tseconds\tspeed-up\tefficiency")
for ranks, seconds in sorted(best.items()):
    gain = best[min(best)] / seconds
    print(f"{ranks}\t{seconds:.2f}\t{gain:.2f}\t{gain * min(best) / ranks:.2f}")
END
