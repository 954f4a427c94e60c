export { signAccessToken, verifyAccessToken } from './access-tokens';
export { issueCode, verifyCode } from './codes';
export { consumeToken, issueToken } from './tokens';

export type { AccessTokenOptions } from './access-tokens';
export type { BindOption } from './binding';
export type { CodeOptions } from './codes';
export type { StoreOptions } from './options';
export type { RedisClient } from './redis-store';
export type { TokenOptions } from './tokens';
