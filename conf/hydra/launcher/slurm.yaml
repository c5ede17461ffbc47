# A job array through submitit. Override any of these as hydra.launcher.KEY=VALUE.
defaults:
  - submitit_slurm

partition: null
gpus_per_node: null
mem_gb: 4
timeout_min: 60
cpus_per_task: 2
# SLURM starts the ranks of a distributed run.
nodes: ${trainer.num_nodes}
tasks_per_node: ${trainer.devices}
# A job that times out or is pre-empted is requeued, and resumes from its folder.
max_num_timeout: 20
signal_delay_s: 30
