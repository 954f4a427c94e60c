export { hashing } from './feature';
export { hashesOf, noteHashes } from './provenance';
export { hashOf, matches, READABLE_HASHES, type Cost } from './scrypt';
export { hashesIn } from './secrets';
