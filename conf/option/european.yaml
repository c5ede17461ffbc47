_target_: tdgf_app.models.options.European
maturity: 1.0
