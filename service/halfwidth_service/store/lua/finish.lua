-- Marks a chain as finished. With an offset, only if the chain has exactly that many rows.
local name, offset = ARGV[1], tonumber(ARGV[2])
local writer, after, most_chains = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])

if redis.call('HGET', RUN, 'format') == FORMAT then
  local chain = read_chain(name)
  local refused = refusal(chain, writer, after, most_chains)
  if refused then
    return refused
  end
  if offset and offset ~= chain.rows then
    return {'wrong_offset', chain.rows}
  end
  if chain.finished == 0 then
    write_even_if_full()
    chain.finished = 1
    write_chain(name, chain)
    redis.call('HINCRBY', RUN, 'finished', 1)
    redis.call('ZREM', DUE, name)
  end
end
return {'ok', live(false)}
