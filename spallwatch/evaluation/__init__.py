"""Score the verdicts on labelled recordings: `cases` reads the list, `scores` judges each."""
