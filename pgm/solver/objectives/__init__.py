"""What a schedule is judged by. Workers import these modules, so they leave xarray and linopy to `problem.py`."""
