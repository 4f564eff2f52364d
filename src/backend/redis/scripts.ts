/** The version of the keys' layout and of what is published. */
export const LAYOUT = 1;

// In each script that publishes, KEYS[1] is the position and ARGV[1] the channel. Positions start
// from the clock, in microseconds, so that they stay above any that Redis has forgotten.
const SHARED = `
local function now()
  local time = redis.call('TIME')
  return time[1] .. string.format('%06d', time[2])
end
local function announce(count, batch)
  if batch == '' then return end
  if redis.call('EXISTS', KEYS[1]) == 0 then redis.call('SET', KEYS[1], now()) end
  local last = redis.call('INCRBY', KEYS[1], count)
  redis.call('PUBLISH', ARGV[1], string.format('%.0f:', last) .. batch)
end
local function holds(revision, condition)
  if condition == 'any' then return true end
  if condition == 'none' then return not revision end
  return revision and condition == '=' .. revision
end
`;

export const SCRIPTS = {
  // With no subscriber, Redis may have just restarted from older data, and a jump disturbs no one.
  join: {
    numberOfKeys: 2,
    lua: `${SHARED}
      redis.call('SET', KEYS[2], ${LAYOUT}, 'NX')
      local layout = redis.call('GET', KEYS[2])
      if layout ~= '${LAYOUT}' then return layout end
      local isAlone = redis.call('PUBSUB', 'NUMSUB', ARGV[1])[2] == 0
      if isAlone and tonumber(redis.call('GET', KEYS[1]) or 0) < tonumber(now()) then
        redis.call('SET', KEYS[1], now())
      end
      return layout`,
  },
  announce: { numberOfKeys: 1, lua: `${SHARED} announce(ARGV[2], ARGV[3])` },
  write: {
    numberOfKeys: 2,
    lua: `${SHARED}
      if not holds(redis.call('HGET', KEYS[2], 'revision'), ARGV[2]) then return 0 end
      redis.call('HSET', KEYS[2], 'revision', ARGV[4], 'bytes', ARGV[5])
      if ARGV[6] == '' then redis.call('PERSIST', KEYS[2])
      else redis.call('PEXPIRE', KEYS[2], ARGV[6]) end
      announce(1, ARGV[3])
      return 1`,
  },
  remove: {
    numberOfKeys: 2,
    lua: `${SHARED}
      local revision = redis.call('HGET', KEYS[2], 'revision')
      if not revision or not holds(revision, ARGV[2]) then return 0 end
      redis.call('DEL', KEYS[2])
      announce(1, ARGV[3])
      return 1`,
  },
  count: {
    numberOfKeys: 1,
    lua: `
      local count = redis.call('INCR', KEYS[1])
      if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
      return { count, redis.call('PTTL', KEYS[1]) }`,
  },
};
