import type * as Fixture from "../dist/library/playwright.js" with { "resolution-mode": "import" };

export type * from "../dist/library/playwright.js" with { "resolution-mode": "import" };
export declare const expect: typeof Fixture.expect;
export declare const test: typeof Fixture.test;
