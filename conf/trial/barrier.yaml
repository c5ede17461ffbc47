_target_: tdgf_app.engines.network.trials.barrier.BarrierTrial
moments: 7
