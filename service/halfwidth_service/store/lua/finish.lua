-- Marks a chain as finished, and as failed if `failure` isn't empty.
-- With an offset, only if the chain has exactly that many rows.
local name, offset = ARGV[1], tonumber(ARGV[2])
local writer, after, most_chains = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
local differs, failure = tonumber(ARGV[6]), ARGV[7]

if READABLE[redis.call('HGET', RUN, 'format')] then
  local chain = read_chain(name)
  local refused = refusal(chain, writer, after, most_chains)
  if refused then
    return refused
  end
  if offset and offset ~= chain.rows then
    return {'wrong_offset', chain.rows}
  end
  write_even_if_full()
  upgrade()
  if chain.finished == 0 then
    chain.finished = 1
    write_chain(name, chain)
    redis.call('HINCRBY', RUN, 'finished', 1)
    redis.call('ZREM', DUE, name)
    if redis.call('HGET', RUN, 'next_check') ~= '' then
      redis.call('HSET', RUN, 'stopped', whole(now))
    end
  end
  if failure ~= '' and redis.call('HGET', ERRORS, name) ~= failure then
    redis.call('HSET', ERRORS, name, failure)
    count_incident()
  end
  note_differing_replay(name, chain, differs)
end
return {'ok', live(false)}
