# A subclass of tdgf_app.Diffusion. Set its fields with +model.NAME=VALUE.
_target_: ???
