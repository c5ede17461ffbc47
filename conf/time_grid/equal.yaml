_target_: tdgf_app.engines.network.time_grid.TimeGrid
steps: 100
grading: 1.0
order: 1
