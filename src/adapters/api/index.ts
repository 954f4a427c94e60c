export { createApi, type Api } from './create-api';
export type { ApiOptions } from './options';
export type { RouteName } from './routes';
