_target_: tdgf_app.paper.box_sampler.BoxSampler
points_per_dimension: 600
sequence: random
near_money: false
moneyness_low: 0.01
moneyness_high: 3.0
variance_low: 0.001
variance_high: 0.1
