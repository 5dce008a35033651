"""`restarting`, which starts any agent afresh when its rewards stop fitting."""
