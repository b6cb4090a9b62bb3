"""Stand-ins for sbatch, scancel and squeue, which run the real job scripts on this machine.

python slurm_stand_in.py QUEUE_FOLDER COMMAND ARGUMENTS. Jobs wait while the folder holds a file called `busy`.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path


def sbatch(queue, script):
    if "#SBATCH -p nowhere" in Path(script).read_text():
        sys.exit("sbatch: error: invalid partition specified: nowhere")
    job = len(list(queue.glob("*.sh"))) + 1
    shutil.copy(script, queue / f"{job}.sh")
    life = f"while [ -e busy ]; do sleep 0.1; done; bash {job}.sh; touch {job}.ended"
    with (queue / f"{job}.out").open("w") as log:
        options = {"stdout": log, "stderr": log, "env": os.environ | {"SLURM_JOB_ID": str(job)}}
        process = subprocess.Popen(["sh", "-c", life], cwd=queue, start_new_session=True, **options)
    (queue / f"{job}.pid").write_text(str(process.pid))
    print(f"Submitted batch job {job}")


def scancel(queue, job):
    (queue / f"{job}.cancelled").touch()
    end(queue, job)


def end(queue, job):
    if not (queue / f"{job}.ended").exists():
        (queue / f"{job}.ended").touch()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int((queue / f"{job}.pid").read_text()), signal.SIGKILL)


def squeue(queue, *options):
    print(*(job.stem for job in queue.glob("*.sh") if not job.with_suffix(".ended").exists()), sep="\n")


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])
