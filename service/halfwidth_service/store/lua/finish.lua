-- Marks a chain as finished.
local name = ARGV[1]

if redis.call('EXISTS', RUN) == 1 then
  local chain = read_chain(name)
  if chain.finished == 0 then
    chain.finished = 1
    write_chain(name, chain)
    redis.call('HINCRBY', RUN, 'finished', 1)
  end
end
return live(false)
