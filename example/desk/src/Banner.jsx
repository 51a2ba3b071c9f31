export const Banner = () => <h1>Help desk</h1>;
