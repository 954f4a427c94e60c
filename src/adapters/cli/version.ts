import fs from 'node:fs';
import path from 'node:path';

const manifest = fs.readFileSync(path.join(__dirname, '../../../package.json'), 'utf8');

export const { version } = JSON.parse(manifest) as { version: string };
