-- Returns the run's live figures, and with 'claim' claims a scheduled check.
return live(ARGV[1] == 'claim')
