# tdgf_app/training/recipes.py answers each ${recipe:…}, unless you choose that group yourself.
defaults:
  - _self_
  - trial: ${recipe:trial}
  - network: ${recipe:network}
  - sampler: ${recipe:sampler}
  - energy: implicit
  - optimizer: ${recipe:optimizer}
  - time_grid: ${recipe:time_grid}
  - trainer: cpu
  - logger: tensorboard
  - callbacks: none
  - option: european
  - model: lifted_heston # Hydra reads upwards, and the option's recipe depends on the model.
  - tuning@_global_: ${recipe:first_tuning}
  - experiment: null
  - tuning: ${recipe:last_tuning}
  - optional ranges: ${experiment}_${model}
  - override hydra/job_logging: none

ranges: {} # Those of the parameters that a family covers.
term_rates: # Lists of [maturity, zero rate], which take the place of the model's flat ones.
  rate: null
  dividend_yield: null
fit_record: # What fit= knows of its fit. The pricer repeats it where it should not be trusted.
  last_expiry: null
  error_bp: null
  volatility: null
  spot: null
  valuation_date: null
  exercise: null
  dividends: []
seed: 0
tolerance: 1e-4 # A run whose largest error is above this says so.
checkpoint_seconds: 20 # Between checkpoints inside one step.
self_check_paths: 200 # Of the check at the end, which needs no reference. 0 skips it.
reference:
  enabled: true # It only measures: the weights are the same without it.
  method: adaptive # Or paper: 512 terms on its range, with 500 Riccati steps.
  tolerance: 1e-7

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/sweep-${now:%H-%M-%S-%f}
  # The run writes .hydra/ itself, once it knows that the folder is its own.
  output_subdir: null
  job:
    name: tdgf
    chdir: false
  job_logging:
    root:
      level: WARNING
  callbacks:
    folder_note:
      _target_: tdgf_app.cli.train.FolderNote
  help:
    template: |
      usage: tdgf train [group=choice ...] [group.key=value ...] [hydra.run.dir=DIR] [-m]

      With -m, key=a,b,c trains one run for each value. A run resumes in its own folder.
      fit=FILE takes the model, the maturity and the rates from a fit of tdgf calibrate.

      Groups:
      $APP_CONFIG_GROUPS
      Keys, with the values that this command line gives them:
      $CONFIG
