// What the output of `modeldef types` is made of. Types only.
export type * from './description';
export type * from './document';
export type * from './filters';
export type * from './model';
export type * from './paths';
export type * from './query';
export type * from './search';
export type * from './updates';
