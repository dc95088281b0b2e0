"""Runs of any size, a chunk at a time.

`plan` cuts the inputs into tasks, `job` turns a task into rows, and `engines` does that here or on
an executor. The rows go to `api` as tables, or through `journal` to a file (`to_file`).
"""
