import argparse

from tdgf_app.cli.main import main


def test_hydra_starts_where_help_must_be_text(monkeypatch, capsys):
    add_argument = argparse.ArgumentParser.add_argument

    def as_in_python_3_14(parser, *names, **options):
        if not isinstance(options.get("help") or "", str):
            raise ValueError("badly formed help string")
        return add_argument(parser, *names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", as_in_python_3_14)
    assert main(["train", "--hydra-help"]) == 0
    assert "Install or Uninstall shell completion" in capsys.readouterr().out
    assert argparse.ArgumentParser.add_argument is as_in_python_3_14
