"""Runs of any size, a chunk at a time.

`plan` cuts the inputs into tasks, `job` turns a task into rows, and `executors` does that here or
elsewhere. The rows go to `api` as tables, or through `journal` to a file (`to_file`).
"""
