-- The run's live figures.
return live(ARGV[1] == 'claim')
