export * from './base';
export * from './definition';
export * from './unique';
export * from './validation';
