export function assertKnownMongoose(): void {}
