import { ImplementationError } from '../../base/errors';
import { textOf } from '../../base/values';
import type { Store } from './store';

/** A connected client of the package `redis`. */
export interface RedisClient {
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

const PUT = `
  redis.call('HSET', KEYS[1], 'value', ARGV[1], 'expiresAt', ARGV[2], 'attempts', ARGV[3])
  redis.call('PEXPIRE', KEYS[1], ARGV[4])`;

const ATTEMPT = `
  local entry = redis.call('HMGET', KEYS[1], 'value', 'expiresAt')
  if not entry[1] or tonumber(entry[2]) <= tonumber(ARGV[1]) then return false end
  if redis.call('HINCRBY', KEYS[1], 'attempts', -1) < 0 then return false end
  return entry[1]`;

const REMOVE = `
  if redis.call('HGET', KEYS[1], 'value') ~= ARGV[1] then return 0 end
  return redis.call('DEL', KEYS[1])`;

export function redisStore(client: RedisClient): Store {
  if (typeof client.eval !== 'function') {
    throw new ImplementationError(
      '"store" must be a connected client of the package "redis". Run: npm install redis',
    );
  }
  const run = (script: string, key: string, ...args: (string | number)[]): Promise<unknown> =>
    client.eval(script, { keys: [`modeldef:${key}`], arguments: args.map(String) });

  return {
    async put(key, { value, expiresAt, attempts }) {
      await run(PUT, key, value, expiresAt, attempts, expiresAt - Date.now());
    },
    async attempt(key) {
      const value = await run(ATTEMPT, key, Date.now());
      return value ? textOf(value) : undefined;
    },
    remove: async (key, value) => (await run(REMOVE, key, value)) === 1,
  };
}
