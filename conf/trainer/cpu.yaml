accelerator: cpu
devices: 1
num_nodes: 1
threads: null
max_time: null # Seconds, or DD:HH:MM:SS. A run that it stops can be resumed.
fast_dev_run: null
