export * from './base';
export * from './conflict';
export * from './definition';
export * from './query-guard';
export * from './reference';
export * from './transition';
export * from './unique';
export * from './validation';
