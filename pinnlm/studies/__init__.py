"""Sweeps over variations of a config, on local processes or on Dask.

    study = load_study("widths.yaml", {"optimizer.max_iterations": 200})
    files = run_study(study, jobs=2).files

Local runs start in fresh processes, which import the calling script. So a script calls
`run_study` under `if __name__ == "__main__":`.
"""

from pinnlm.studies.study import Study, load_study
from pinnlm.studies.sweep import Sweep, SweepInterrupted, run_study

__all__ = ["Study", "Sweep", "SweepInterrupted", "load_study", "run_study"]
