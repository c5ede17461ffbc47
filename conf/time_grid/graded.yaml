_target_: tdgf_app.engines.network.time_grid.TimeGrid
steps: 24
grading: 3.0
order: 3
