export const Banner = () => <h1>Tea shop</h1>;
