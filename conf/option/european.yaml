_target_: tdgf_app.contracts.European
maturity: 1.0
