-- Returns a chain's received and folded draws, and the number of pieces in its tail, all at one moment.
local TAIL = KEYS[5]
local chain = read_chain(ARGV[1])
return {chain.received, chain.folded, redis.call('LLEN', TAIL)}
